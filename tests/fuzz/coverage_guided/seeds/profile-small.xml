<fix type="FIX" major="4" minor="4" servicepack="0">
<header>
<field name="BeginString" required="Y"/>
<field name="BodyLength" required="Y"/>
<field name="MsgType" required="Y"/>
<field name="SenderCompID" required="Y"/>
<field name="TargetCompID" required="Y"/>
<field name="MsgSeqNum" required="Y"/>
<field name="SendingTime" required="Y"/>
</header>
<trailer><field name="CheckSum" required="Y"/></trailer>
<messages>
<message name="Heartbeat" msgtype="0" msgcat="admin"/>
<message name="Order" msgtype="D" msgcat="app">
<field name="Side" required="Y"/>
<component name="Parties" required="N"/>
<field name="RawDataLength" required="N"/>
<field name="RawData" required="N"/>
</message>
</messages>
<components>
<component name="Parties">
<group name="NoPartyIDs" required="Y">
<field name="PartyID" required="Y"/>
</group>
</component>
</components>
<fields>
<field number="8" name="BeginString" type="STRING"/>
<field number="9" name="BodyLength" type="LENGTH"/>
<field number="10" name="CheckSum" type="STRING"/>
<field number="34" name="MsgSeqNum" type="SEQNUM"/>
<field number="35" name="MsgType" type="STRING"/>
<field number="49" name="SenderCompID" type="STRING"/>
<field number="52" name="SendingTime" type="UTCTIMESTAMP"/>
<field number="54" name="Side" type="CHAR" allowOtherValues="false">
<value enum="1" description="BUY"/>
</field>
<field number="56" name="TargetCompID" type="STRING"/>
<field number="95" name="RawDataLength" type="LENGTH"/>
<field number="96" name="RawData" type="DATA"/>
<field number="448" name="PartyID" type="STRING"/>
<field number="453" name="NoPartyIDs" type="NUMINGROUP"/>
</fields>
</fix>
