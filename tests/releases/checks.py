"""What the programs share. It uses nothing of swald's."""


def foreign_types(value):
    """The types within a value that are not exactly Python's own for plain data."""
    if type(value) is dict:
        return foreign_types(list(value.items()))
    if type(value) in (list, tuple):
        return {kind for item in value for kind in foreign_types(item)}
    return {type(value)} - {str, int, float, bool, type(None)}
