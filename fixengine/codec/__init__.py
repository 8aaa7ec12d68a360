"""The tag=value codec: framing, layouts, value types, `Decoder`, `Encoder` and `Message`."""
