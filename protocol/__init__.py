"""What goes over the broker: messages, their codec, topics and the MQTT connection."""
