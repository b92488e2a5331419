# The version that CI tests; the lock file gives later ones other releases of NumPy and SciPy.
FROM python:3.11-slim

# LightGBM loads the system's OpenMP library.
RUN apt-get update && apt-get install -y --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/*

COPY requirements.lock /tmp/
RUN pip install --no-cache-dir --no-deps -r /tmp/requirements.lock
COPY . /tmp/source
RUN pip install --no-cache-dir --no-deps /tmp/source && rm -rf /tmp/source

RUN useradd --create-home --uid 10001 wearcast && install -d -o wearcast /data
USER wearcast
WORKDIR /data
ENV WEARCAST_DATA_DIR=/data WEARCAST_HOST=0.0.0.0
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["wearcast"]
CMD ["serve"]
