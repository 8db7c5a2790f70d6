"""The results class and the objects that its methods return."""
