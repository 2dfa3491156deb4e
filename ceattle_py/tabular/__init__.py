"""Text and tables as people, R and spreadsheets save them. It knows nothing about fish."""
