<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS 3 puts aside an endpoint whose type it does not know yet, and asks the peer for the type.
  One that is announced just as the answer comes can be forgotten, and its topic then stays silent
  for good. ROS matches types by name, so this profile turns the asking off.
-->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="no_type_lookup" is_default_profile="true">
    <rtps>
      <propertiesPolicy>
        <properties>
          <property>
            <name>fastdds.type_propagation</name>
            <value>disabled</value>
          </property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
