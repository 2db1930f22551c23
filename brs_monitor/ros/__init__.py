"""The only code that imports rclpy: the node, its parameters and publishers, and the demo's plant."""
