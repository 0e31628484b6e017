"""The exports of watches and chest straps."""
