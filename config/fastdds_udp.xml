<?xml version="1.0" encoding="UTF-8"?>
<!-- Offers other processes a UDP address and no shared memory. See etmpc_ros/nodes/transport.py. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="etmpc_udp" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
      <!-- Fast DDS 3 can crash a process that ends while it looks up a peer's types, which ROS
           does not need. Version 2 ignores this. -->
      <propertiesPolicy>
        <properties>
          <property>
            <name>fastdds.type_propagation</name>
            <value>registration_only</value>
          </property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
