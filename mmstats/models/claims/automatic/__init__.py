"""The automatic model: each part is on in some draws and off in the others, as the evidence has it.

Its counts are fitted by month, which the calendar of booking hardly disturbs, and its amounts apart from them.
"""
