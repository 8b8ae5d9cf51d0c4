"""Reach a scheduler, with TLS if asked, and reach it again when the connection breaks."""
