"""A cantilever under a point load and a line load."""


def margin(point_load, line_load):
    return 90 - 5 * point_load - 12.5 * line_load
