"""How replies look on the wire. JSON and SSE are two renderings of the same reply."""
