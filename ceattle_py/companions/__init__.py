"""The models of the companion papers. Each is whole, with its own files, figures and studies."""
