"""The ADI solver: meshes, split operators, schemes, marches and error control."""
