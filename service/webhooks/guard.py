"""Where webhooks may go: only to hosts on the operator's allow-list.

A name is resolved once for each round of deliveries, its addresses are checked, and the request
goes to a checked address. So a name cannot be pointed elsewhere between the check and the call.
"""

import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

import httpx2

from service.core.settings import Environment

Address = IPv4Address | IPv6Address

# Cloud hosts keep their credentials at a link-local address, or at one of these.
_CLOUD_INTERNALS = {ip_address(a) for a in ("fd00:ec2::254", "100.100.100.200", "168.63.129.16")}


class WebhookSettings(Environment):
    webhook_hosts: str = ""
    """Separated by commas: names, `*.suffix`, addresses, each with `:port` if wished; networks."""


class Refused(Exception):
    """The guard will not let a request go to this URL. The message is for the admin."""


def system_resolver(host: str) -> list[str]:
    return [str(info[4][0]) for info in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


@dataclass(frozen=True)
class Guard:
    hosts: str = field(default_factory=lambda: WebhookSettings().webhook_hosts)
    resolve: Callable[[str], list[str]] = system_resolver

    def check(self, url: str) -> httpx2.URL:
        """`url`, parsed as the client will parse it, if its host is listed. Resolves nothing."""
        try:
            parsed = httpx2.URL(url)
            host, port = _host(parsed), _port(parsed)
        except (httpx2.InvalidURL, ValueError) as error:
            raise Refused(f"is not a URL: {error}") from None
        if parsed.scheme not in ("http", "https") or not host or not 0 < port < 65536:
            raise Refused("must be an http:// or https:// URL with a host and a valid port")
        if parsed.userinfo:
            raise Refused("must hold no user name or password; the signature proves the sender")
        if not self._lists(host, port):
            raise Refused(
                f"{host} (port {port}) is not on the allow-list. The operator adds hosts to "
                "WEARCAST_WEBHOOK_HOSTS, for the API and the workers"
            )
        return parsed

    def addresses(self, url: httpx2.URL) -> list[str]:
        """Where to connect for a checked `url`. Raises `OSError` if its name does not resolve."""
        host = _host(url)
        if _address(host):
            return [host]
        found = list(dict.fromkeys(self.resolve(host)))
        for text in found:
            address = _address(text)
            if address is None or not (
                _is_ordinary(address)
                or (host == "localhost" and address.is_loopback)
                or self._lists(str(address), _port(url))
            ):
                raise Refused(f"{host} resolves to {text}, which must itself be on the allow-list")
        return found

    def _lists(self, host: str, port: int) -> bool:
        address = _address(host)
        for entry in self.hosts.lower().replace(" ", "").split(","):
            name, _, number = entry.rpartition(":")
            if number.isdecimal() and (":" not in name or name.endswith("]")):
                if int(number) != port:
                    continue
                entry = name
            entry = entry.strip("[]").rstrip(".")
            if address is not None:
                with suppress(ValueError):
                    network = ip_network(entry, strict=False)
                    # A wide network does not take in the special addresses that lie within it.
                    plain = _is_ordinary(address) or address.is_loopback
                    if address in network and (plain or network.num_addresses == 1):
                        return True
            elif host == entry or (entry.startswith("*.") and host.endswith(entry[1:])):
                return True
        return False


def _host(url: httpx2.URL) -> str:
    return url.raw_host.decode("ascii").lower().rstrip(".")


def _port(url: httpx2.URL) -> int:
    return (443 if url.scheme == "https" else 80) if url.port is None else url.port


def _address(text: str) -> Address | None:
    try:
        address = ip_address(text)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _is_ordinary(address: Address) -> bool:
    """Private addresses are: that is where a plant's CMMS lives."""
    special = address.is_loopback or address.is_link_local or address.is_multicast
    return not (special or address.is_unspecified or address in _CLOUD_INTERNALS)
