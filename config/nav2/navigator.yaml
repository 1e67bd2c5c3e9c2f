# What Nav2's navigator needs on a ROSbot XL whose paths this package drives.
# nav2_planner.launch.xml applies it after your own file.
/**/bt_navigator:
  ros__parameters:
    # How long a tree waits for an answer, ms. The stock 20 can end inside one control cycle.
    default_server_timeout: 1000
    # The same for the result of a cancel. Humble has no such parameter, and ignores it.
    default_cancel_timeout: 1000
    # How long a tree waits at start for follow_path to appear, ms.
    wait_for_service_timeout: 30000
