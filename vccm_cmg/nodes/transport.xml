<?xml version="1.0" encoding="UTF-8"?>
<!-- A Fast DDS participant that receives messages over UDP only. transport.py says why. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="vccm_cmg" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
