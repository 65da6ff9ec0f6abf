"""`Claims` and `Counts`, their schedules and their saved form."""
