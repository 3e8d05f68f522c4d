# Replace "kitchen" with the ID of your zone.
type: vertical-stack
cards:
  - type: conditional
    conditions:
      - condition: state
        entity: image.kitchen_cover
        state_not: unavailable
    card:
      type: picture-entity
      entity: image.kitchen_cover
      show_name: false
      show_state: false
  - type: horizontal-stack
    cards:
      - type: button
        entity: button.kitchen_previous
        show_name: false
        tap_action: {action: perform-action, perform_action: button.press, target: {entity_id: button.kitchen_previous}}
      - type: button
        entity: button.kitchen_toggle
        show_name: false
        tap_action: {action: perform-action, perform_action: button.press, target: {entity_id: button.kitchen_toggle}}
      - type: button
        entity: button.kitchen_next
        show_name: false
        tap_action: {action: perform-action, perform_action: button.press, target: {entity_id: button.kitchen_next}}
  - type: entities
    entities:
      - {entity: sensor.kitchen_title, name: Title}
      - {entity: sensor.kitchen_artist, name: Artist}
      - {entity: sensor.kitchen_album, name: Album}
      - {entity: number.kitchen_volume, name: Volume}
      - {entity: switch.kitchen_mute, name: Mute}
