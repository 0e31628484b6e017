"""One reader for each format. `hrvnet.io.formats` says which takes a file."""

__all__: list[str] = []
