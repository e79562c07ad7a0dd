"""When the node may speak."""


class Joining:
    """The node runs once it has listened for so many whole epochs without an untimely header."""

    def __init__(self, listen_epochs: int) -> None:
        self._listen_epochs = self._left = listen_epochs
        self.running = False

    def listen_again(self) -> None:
        self._left = self._listen_epochs

    def close(self) -> None:
        self.running |= self._left == 0
        self._left -= 1
