"""The operator's page: a server for one folder, and the files that the browser loads."""
