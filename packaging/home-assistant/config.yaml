# Linted, but never built or run. `make package` fills in the version and adds the binaries.
name: Sendspin gateway
slug: sendspin_gw
description: Makes this machine's sound cards speakers in Music Assistant
version: "0.0.0"
arch: [aarch64, amd64]
stage: experimental
# mDNS does not cross a container's own network.
host_network: true
audio: true
gpio: true
realtime: true
map:
  - type: addon_config
    read_only: false
