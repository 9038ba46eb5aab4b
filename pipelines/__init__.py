"""The pipeline: from a project file to a published version."""
