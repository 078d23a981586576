"""The columns that give another column's chance level."""

from bidsapp.derivatives.schema import Column, added_later, number


def chance_column(column: Column) -> Column:
    """Declare the column that gives another's value in the circular-shift surrogates."""
    description = f"Chance level of {column.name}, from circular time shifts of the channels."
    return added_later(number(f"{column.name}_chance", description, column.units))


def local_chance_column(column: Column) -> Column:
    """Declare the column that gives another's value in surrogates shifted by at most 3 s."""
    description = f"Chance level of {column.name}, from circular time shifts of at most 3 s."
    return added_later(number(f"{column.name}_local", description, column.units))
