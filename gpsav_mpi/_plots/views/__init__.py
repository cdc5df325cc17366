"""The pictures of a user's views."""
