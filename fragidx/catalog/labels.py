"""The catalog's table of labels: long strings, such as URLs and paths, to which other tables refer by number."""

from fragidx.catalog.connection import Connection
from fragidx.errors import damage


class Labels:
    """Maps labels to their numbers, and back."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def find(self, label: str) -> int | None:
        """The number of a label, if it has one."""
        return self._connection.value("select number from labels where label = ?", (label,))

    def intern(self, label: str) -> int:
        """The number of a label, which is added if it is new."""
        number = self.find(label)
        if number is None:
            self._connection.change("insert into labels (label) values (?)", (label,))
            number = self.find(label)
        assert number is not None
        return number

    def text(self, number: int) -> str:
        """The label that has a number. Raises DamagedError if none has."""
        label = self._connection.value("select label from labels where number = ?", (number,))
        if not isinstance(label, str):
            raise damage(self._connection.path, f"it has no label {number}")
        return label
