# Linted, but never built or run. The Supervisor builds it from the folder that `make package` writes.

# Debian drops a package's old versions, so a pinned one would soon stop the build.
# hadolint global ignore=DL3008

FROM debian:trixie-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates libasound2-plugins libasound2t64 libopus0 \
    && rm -rf /var/lib/apt/lists/*

ARG BUILD_ARCH
ARG BUILD_VERSION
LABEL io.hass.type="addon" io.hass.arch="$BUILD_ARCH" io.hass.version="$BUILD_VERSION"

COPY $BUILD_ARCH/sendspin-gw /usr/bin/
COPY $BUILD_ARCH/notices /usr/share/doc/sendspin-gw/copyright
COPY gateway.example /usr/share/doc/sendspin-gw/examples/config.yaml
COPY asound.conf /etc/
COPY start /

# The link lets commands such as "sendspin-gw status" find the config without a flag.
RUN ln -s /config /etc/sendspin-gw
ENV STATE_DIRECTORY=/data
CMD ["sh", "/start"]
