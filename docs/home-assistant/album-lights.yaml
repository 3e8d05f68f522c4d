blueprint:
  name: Lights follow the album's colours
  description: While a sendspin-gw zone plays, sets lights to a colour of the current cover.
  domain: automation
  homeassistant:
    min_version: 2024.10.0
  input:
    color_sensor:
      name: Color sensor
      description: The zone's Color sensor, such as sensor.kitchen_color.
      selector:
        entity:
          filter:
            integration: mqtt
            domain: sensor
    playing_sensor:
      name: Playing sensor
      description: The zone's Playing sensor, such as binary_sensor.kitchen_playing.
      selector:
        entity:
          filter:
            integration: mqtt
            domain: binary_sensor
    lights:
      name: Lights
      selector:
        entity:
          multiple: true
          filter:
            domain: light
    shade:
      name: Colour of the palette
      description: A track that lacks this colour gets its primary one.
      default: primary
      selector:
        select:
          options: [primary, accent, background_dark, background_light, on_dark, on_light]
    switch_on:
      name: Switch on lights that are off
      default: false
      selector:
        boolean:
    transition:
      name: Transition
      default: 2
      selector:
        number:
          min: 0
          max: 30
          unit_of_measurement: s

mode: restart

triggers:
  - trigger: state
    entity_id: !input color_sensor
  - trigger: state
    entity_id: !input playing_sensor
    to: "on"

variables:
  color_sensor: !input color_sensor
  shade: !input shade
  lights: !input lights
  switch_on: !input switch_on
  rgb: "{{ state_attr(color_sensor, shade ~ '_rgb') or state_attr(color_sensor, 'primary_rgb') }}"
  targets: "{{ lights if switch_on else lights | select('is_state', 'on') | list }}"

conditions:
  - condition: state
    entity_id: !input playing_sensor
    state: "on"
  # A light cannot shine black.
  - condition: template
    value_template: "{{ rgb is not none and rgb | max > 0 and targets | count > 0 }}"

actions:
  - action: light.turn_on
    target:
      entity_id: "{{ targets }}"
    data:
      rgb_color: "{{ rgb }}"
      transition: !input transition
