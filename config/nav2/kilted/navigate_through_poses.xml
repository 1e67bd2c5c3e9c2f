<!-- For Kilted. Plans once a second, and hands each path to follow_path. A path that fails is
     never tried again: the controller has waited already, or somebody has stopped it.
     While the planner finds no way, the robot waits for up to 30 s. -->
<root BTCPP_format="4" main_tree_to_execute="Main">
  <BehaviorTree ID="Main">
    <RecoveryNode number_of_retries="10">
      <PipelineSequence>
        <RateController hz="1.0">
          <RecoveryNode number_of_retries="1">
            <Sequence>
              <RemovePassedGoals input_goals="{goals}" output_goals="{goals}" radius="0.5"
                                 input_waypoint_statuses="{waypoint_statuses}"
                                 output_waypoint_statuses="{waypoint_statuses}"/>
              <ComputePathThroughPoses goals="{goals}" path="{path}" planner_id="GridBased"
                                       server_timeout="1000"
                                       error_code_id="{compute_path_error_code}"
                                       error_msg="{compute_path_error_msg}"/>
            </Sequence>
            <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"
                                server_timeout="1000"/>
          </RecoveryNode>
        </RateController>
        <FollowPath path="{path}" server_timeout="1000"
                    error_code_id="{follow_path_error_code}"
                    error_msg="{follow_path_error_msg}"/>
      </PipelineSequence>
      <Sequence>
        <WouldAPlannerRecoveryHelp error_code="{compute_path_error_code}"/>
        <Sleep msec="3000"/>
      </Sequence>
    </RecoveryNode>
  </BehaviorTree>
</root>
