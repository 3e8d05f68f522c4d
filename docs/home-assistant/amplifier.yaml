blueprint:
  name: Amplifier on while playing
  description: >-
    Switches an amplifier on when a sendspin-gw zone starts playing, and off a while after the last one stops
    or becomes unavailable. If Home Assistant restarts during that wait, the amplifier stays on.
  domain: automation
  homeassistant:
    min_version: 2024.10.0
  input:
    playing_sensors:
      name: Playing sensors
      description: The Playing sensor of each zone on this amplifier, such as binary_sensor.kitchen_playing.
      selector:
        entity:
          multiple: true
          filter:
            integration: mqtt
            domain: binary_sensor
    amplifier:
      name: Amplifier
      description: A switch, or anything else that can be turned on and off.
      selector:
        target:
    off_delay:
      name: Off delay
      default:
        minutes: 5
      selector:
        duration:

# Playing again cancels the wait.
mode: restart

triggers:
  - trigger: state
    entity_id: !input playing_sensors
    to: "on"
  - trigger: state
    entity_id: !input playing_sensors
    from: "on"

actions:
  - if:
      - condition: state
        entity_id: !input playing_sensors
        match: any
        state: "on"
    then:
      - action: homeassistant.turn_on
        target: !input amplifier
    else:
      - delay: !input off_delay
      - action: homeassistant.turn_off
        target: !input amplifier
