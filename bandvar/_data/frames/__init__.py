"""Tables as users have them: of any library, with any type of cell, wide or long."""
