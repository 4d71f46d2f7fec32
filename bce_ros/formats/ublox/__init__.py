"""u-blox's UBX protocol: logs, live bytes and the drivers' messages."""
