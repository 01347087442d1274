"""The wire protocol and its transports. See docs/protocol.md."""
