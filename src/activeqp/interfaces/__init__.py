"""activeqp inside other libraries. Each module needs its library, and none is imported until asked for."""
