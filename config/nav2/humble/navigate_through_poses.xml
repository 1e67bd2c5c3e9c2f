<!-- For Humble. Plans once a second, and hands each path to follow_path. A path that fails is
     never tried again: the controller has waited already, or somebody has stopped it. -->
<root main_tree_to_execute="Main">
  <BehaviorTree ID="Main">
    <PipelineSequence>
      <RateController hz="1.0">
        <RecoveryNode number_of_retries="1">
          <Sequence>
            <RemovePassedGoals input_goals="{goals}" output_goals="{goals}" radius="0.5"/>
            <ComputePathThroughPoses goals="{goals}" path="{path}" planner_id="GridBased"
                                     server_timeout="1000"/>
          </Sequence>
          <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"
                              server_timeout="1000"/>
        </RecoveryNode>
      </RateController>
      <FollowPath path="{path}" server_timeout="1000"/>
    </PipelineSequence>
  </BehaviorTree>
</root>
