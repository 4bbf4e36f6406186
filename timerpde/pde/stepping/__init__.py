"""The marches in budget and in time. It may import `operators`, `mesh` and the schemes."""
