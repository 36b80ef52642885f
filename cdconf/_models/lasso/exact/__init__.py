"""The method without a grid."""
