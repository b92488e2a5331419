"""The MQTT bridge: acknowledges a message only once the database has it."""

import ssl
import threading
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal
from urllib.parse import unquote, urlsplit

import structlog
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from pydantic import Field, SecretStr, field_validator

from prognostics.reading.report import Unreadable
from service.collectors.messages import Message, reject, store_message
from service.collectors.topics import DEFAULT, TopicPattern
from service.core.database import UNAVAILABLE, Database
from service.core.problems import Problem
from service.core.settings import Environment
from service.fleets import operations as fleets

log = structlog.get_logger()

_BATCH = 200  # messages that share a transaction
_LONGEST_PAUSE_SECONDS = 15.0


class BridgeSettings(Environment):
    mqtt_url: SecretStr = SecretStr("mqtt://127.0.0.1:1883")
    mqtt_topic: str = DEFAULT
    mqtt_fleet: str | None = None
    mqtt_client_id: str = Field(default="wearcast", min_length=1)
    mqtt_precision: Literal["ns", "us", "ms", "s"] = "ns"
    mqtt_ca_file: Path | None = None

    @field_validator("mqtt_url")
    @classmethod
    def _is_a_broker(cls, url: SecretStr) -> SecretStr:
        parts = urlsplit(url.get_secret_value())
        if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or parts.port == 0:
            raise ValueError("must look like mqtt://HOST:1883 or mqtts://USER:PASSWORD@HOST")
        return url

    @field_validator("mqtt_topic")
    @classmethod
    def _is_a_pattern(cls, topic: str) -> str:
        return TopicPattern(topic).text


class BrokerRefused(Exception):
    """The broker is there and says no. Trying again would not help."""


class Bridge:
    """One thread reads, stores and acknowledges, so acknowledgements keep the order of arrival."""

    def __init__(self, db: Database, settings: BridgeSettings) -> None:
        self._db = db
        self._settings = settings
        self._pattern = TopicPattern(settings.mqtt_topic)
        self._waiting: list[Message] = []
        url = urlsplit(settings.mqtt_url.get_secret_value())
        self._address = (url.hostname or "", url.port or (8883 if url.scheme == "mqtts" else 1883))
        # A session that outlives us makes the broker hold what comes while we are away.
        self._client = Client(
            CallbackAPIVersion.VERSION2,
            settings.mqtt_client_id,
            clean_session=False,
            manual_ack=True,
        )
        if url.username:
            self._client.username_pw_set(unquote(url.username), unquote(url.password or "") or None)
        if url.scheme == "mqtts":
            self._client.tls_set_context(ssl.create_default_context(cafile=settings.mqtt_ca_file))
        self._client.on_connect = self._connected
        self._client.on_subscribe = self._subscribed
        self._client.on_message = self._arrived
        self._pause = 0.0

    def run(self, stop: threading.Event) -> None:
        """Until `stop` is set. Outages of the broker and of the database are waited out."""
        while not stop.wait(self._pause):
            self._pause = min(2 * self._pause + 0.25, _LONGEST_PAUSE_SECONDS)
            try:
                self._client.connect(*self._address, keepalive=60)
                self._serve(stop)
            except ssl.SSLCertVerificationError as error:
                raise BrokerRefused(f"The broker's certificate is not trusted: {error}") from None
            except OSError as error:
                log.warning("broker unreachable", host=self._address[0], cause=str(error))

    def _serve(self, stop: threading.Event) -> None:
        connected = True
        while connected and not stop.is_set():
            connected = self._read()
            while not self._stored():
                if stop.wait(1):
                    return
            for message in self._waiting:
                if message.packet and connected:
                    self._client.ack(message.packet, 1)
            self._waiting.clear()
        if connected:
            self._client.disconnect()
        else:
            log.warning("broker connection lost", host=self._address[0])

    def _read(self) -> bool:
        """Take in what has arrived, and say whether the connection still stands."""
        timeout, count = 0.25, -1
        while count < len(self._waiting) < _BATCH:
            count = len(self._waiting)
            if self._client.loop(timeout) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                return False
            timeout = 0
        return True

    def _connected(self, client: Client, data: Any, flags: Any, reason: Any, more: Any) -> None:
        if reason.is_failure and reason.getName() != "Server unavailable":
            raise BrokerRefused(f"The broker refused the connection: {reason}.")
        client.subscribe([(topic, 1) for topic in self._pattern.filters])

    def _subscribed(self, client: Client, data: Any, packet: int, reasons: Any, more: Any) -> None:
        if all(reason.is_failure for reason in reasons):
            raise BrokerRefused(f"The broker refused the subscription to {self._pattern.text}.")
        self._pause = 0.25
        log.info("subscribed", host=self._address[0], topics=self._pattern.filters)

    def _arrived(self, client: Client, data: Any, message: MQTTMessage) -> None:
        named = self._pattern.names_in(message.topic)
        self._waiting.append(
            Message(
                message.topic,
                bytes(message.payload),
                named.get("fleet") or self._settings.mqtt_fleet or "",
                named.get("asset"),
                named.get("signal"),
                client=self._settings.mqtt_client_id,
                packet=message.mid if message.qos else 0,
                redelivered=bool(message.dup),
                retained=bool(message.retain),
            )
        )

    def _stored(self) -> bool:
        by_fleet = attrgetter("fleet")
        try:
            for name, messages in groupby(sorted(self._waiting, key=by_fleet), by_fleet):
                self._store(name, list(messages))
        except UNAVAILABLE as error:
            log.warning("database unavailable", cause=str(error).partition("\n")[0])
            # Some fleets may have committed, and the next try sends theirs again.
            self._waiting = [replace(message, redelivered=True) for message in self._waiting]
            return False
        return True

    def _store(self, name: str, messages: Sequence[Message]) -> None:
        """All in one transaction; if one of them spoils it, each in its own."""
        try:
            with self._db.write() as session:
                fleet = fleets.lock(session, name)
                for message in messages:
                    store_message(session, fleet, message, self._settings.mqtt_precision)
        except UNAVAILABLE:
            raise
        except Exception as error:
            if len(messages) > 1:
                for message in messages:
                    self._store(name, [message])
                return
            reason = str(error)
            if not isinstance(error, Unreadable | Problem):
                # Left unacknowledged, it would come back for ever and hold up the others.
                log.exception("message failed", topic=messages[0].topic)
                reason = "A fault of ours; the bridge's log has it."
            with self._db.write() as session:
                reject(session, fleets.find(session, name), messages[0], reason)
