"""The lasting record of a lab: SQLite and files in the state folder."""
