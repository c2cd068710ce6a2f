<?xml version="1.0" encoding="UTF-8"?>
<!--
  Makes a node listen on UDP only. It does not change how far discovery reaches.

  Fast DDS gives up the shared-memory port of a process that stands still for a second. The process
  and its peers then each make the port anew, and now and then they end up with different ones.
-->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="cookplan" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
