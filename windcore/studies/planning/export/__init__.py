"""The link from a farm at sea to the grid."""
