"""Reading and writing: project folders, Rceattle workbooks, ADMB files and saved results."""
