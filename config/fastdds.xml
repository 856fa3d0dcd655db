<?xml version="1.0" encoding="UTF-8"?>
<!--
  A new Fast DDS participant announces itself just before it starts to listen, so it can miss a
  peer's only reply. It then waits for that peer's next announcement, by default for up to 3 s.
  With this profile a participant announces itself four times a second.

  Only simulations get it by default. Fast DDS 3.2 can deadlock if a peer leaves just as an
  announcement is due, and more announcements make that likelier.

  It turns type propagation off too; fastdds_network.xml says why.
-->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="prompt_discovery" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <leaseAnnouncement>
            <sec>0</sec>
            <nanosec>250000000</nanosec>
          </leaseAnnouncement>
        </discovery_config>
      </builtin>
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
