"""One controller a file. A peer is imported only when its controller is built."""
