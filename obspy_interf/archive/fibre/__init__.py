"""Folders of fibre files, whose channels share their files and are planned and read together."""
