"""The exports of watches and chest straps."""

__all__: list[str] = []
