"""One small program around each real client. They import nothing of ours, since they run beside the client.

Each reads `{"request": BODY}` on a line of standard input, sends the body through its client to
ANTHROPIC_BASE_URL, answers every tool call with `ok`, and prints `{"messages": [...], "error": null}` on a
line. Ours also print the `calls` that the client ran, and go on to the next line, whose `base_url` may name
another server: starting a client takes far longer than a conversation on loopback.
"""
