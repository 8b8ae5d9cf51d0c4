<?xml version="1.0" encoding="UTF-8"?>

<!-- Written by SUMO's netgenerate: README.md has the command. -->
<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50">

    <location netOffset="0.00,0.00" convBoundary="0.00,0.00,500.00,500.00" origBoundary="0.00,0.00,500.00,500.00" projParameter="!"/>

    <edge id="A0bottom0" from="A0" to="bottom0" priority="-1" shape="248.40,250.00 248.40,0.00">
        <lane id="A0bottom0_0" index="0" speed="13.89" length="251.74" shape="246.80,241.20 246.80,0.00"/>
    </edge>
    <edge id="A0left0" from="A0" to="left0" priority="-1" shape="250.00,251.60 0.00,251.60">
        <lane id="A0left0_0" index="0" speed="13.89" length="251.74" shape="241.20,253.20 0.00,253.20"/>
    </edge>
    <edge id="A0right0" from="A0" to="right0" priority="-1" shape="250.00,248.40 500.00,248.40">
        <lane id="A0right0_0" index="0" speed="13.89" length="251.74" shape="258.80,246.80 500.00,246.80"/>
    </edge>
    <edge id="A0top0" from="A0" to="top0" priority="-1" shape="251.60,250.00 251.60,500.00">
        <lane id="A0top0_0" index="0" speed="13.89" length="251.74" shape="253.20,258.80 253.20,500.00"/>
    </edge>
    <edge id="bottom0A0" from="bottom0" to="bottom0A0.190.00" priority="-1" shape="251.60,0.00 251.60,190.00">
        <lane id="bottom0A0_0" index="0" speed="13.89" length="191.91" shape="253.20,0.00 253.20,186.00"/>
    </edge>
    <edge id="bottom0A0.190.00" from="bottom0A0.190.00" to="A0" priority="-1" shape="248.40,190.00 248.40,250.00">
        <lane id="bottom0A0.190.00_0" index="0" speed="13.89" length="60.45" shape="253.20,194.00 253.20,241.20"/>
        <lane id="bottom0A0.190.00_1" index="1" speed="13.89" length="60.45" shape="250.00,194.00 250.00,241.20"/>
    </edge>
    <edge id="left0A0" from="left0" to="left0A0.190.00" priority="-1" shape="0.00,248.40 190.00,248.40">
        <lane id="left0A0_0" index="0" speed="13.89" length="191.91" shape="0.00,246.80 186.00,246.80"/>
    </edge>
    <edge id="left0A0.190.00" from="left0A0.190.00" to="A0" priority="-1" shape="190.00,251.60 250.00,251.60">
        <lane id="left0A0.190.00_0" index="0" speed="13.89" length="60.45" shape="194.00,246.80 241.20,246.80"/>
        <lane id="left0A0.190.00_1" index="1" speed="13.89" length="60.45" shape="194.00,250.00 241.20,250.00"/>
    </edge>
    <edge id="right0A0" from="right0" to="right0A0.190.00" priority="-1" shape="500.00,251.60 310.00,251.60">
        <lane id="right0A0_0" index="0" speed="13.89" length="191.91" shape="500.00,253.20 314.00,253.20"/>
    </edge>
    <edge id="right0A0.190.00" from="right0A0.190.00" to="A0" priority="-1" shape="310.00,248.40 250.00,248.40">
        <lane id="right0A0.190.00_0" index="0" speed="13.89" length="60.45" shape="306.00,253.20 258.80,253.20"/>
        <lane id="right0A0.190.00_1" index="1" speed="13.89" length="60.45" shape="306.00,250.00 258.80,250.00"/>
    </edge>
    <edge id="top0A0" from="top0" to="top0A0.190.00" priority="-1" shape="248.40,500.00 248.40,310.00">
        <lane id="top0A0_0" index="0" speed="13.89" length="191.91" shape="246.80,500.00 246.80,314.00"/>
    </edge>
    <edge id="top0A0.190.00" from="top0A0.190.00" to="A0" priority="-1" shape="251.60,310.00 251.60,250.00">
        <lane id="top0A0.190.00_0" index="0" speed="13.89" length="60.45" shape="246.80,306.00 246.80,258.80"/>
        <lane id="top0A0.190.00_1" index="1" speed="13.89" length="60.45" shape="250.00,306.00 250.00,258.80"/>
    </edge>

    <tlLogic id="A0" type="static" programID="0" offset="0">
        <phase duration="33" state="GGgrrrGGgrrr"/>
        <phase duration="3"  state="yygrrryygrrr"/>
        <phase duration="6"  state="rrGrrrrrGrrr"/>
        <phase duration="3"  state="rryrrrrryrrr"/>
        <phase duration="33" state="rrrGGgrrrGGg"/>
        <phase duration="3"  state="rrryygrrryyg"/>
        <phase duration="6"  state="rrrrrGrrrrrG"/>
        <phase duration="3"  state="rrrrryrrrrry"/>
    </tlLogic>

    <junction id="A0" type="traffic_light" x="250.00" y="250.00" incLanes="top0A0.190.00_0 top0A0.190.00_1 right0A0.190.00_0 right0A0.190.00_1 bottom0A0.190.00_0 bottom0A0.190.00_1 left0A0.190.00_0 left0A0.190.00_1" intLanes="" shape="245.20,258.80 254.80,258.80 255.24,256.58 255.80,255.80 256.58,255.24 257.58,254.91 258.80,254.80 258.80,245.20 256.58,244.76 255.80,244.20 255.24,243.42 254.91,242.42 254.80,241.20 245.20,241.20 244.76,243.42 244.20,244.20 243.42,244.76 242.42,245.09 241.20,245.20 241.20,254.80 243.42,255.24 244.20,255.80 244.76,256.58 245.09,257.58">
        <request index="0"  response="000000000000" foes="000100010000"/>
        <request index="1"  response="000000000000" foes="111100110000"/>
        <request index="2"  response="000011000000" foes="110011110000"/>
        <request index="3"  response="000010000000" foes="100010000000"/>
        <request index="4"  response="000110000111" foes="100110000111"/>
        <request index="5"  response="011110000110" foes="011110000110"/>
        <request index="6"  response="000000000000" foes="010000000100"/>
        <request index="7"  response="000000000000" foes="110000111100"/>
        <request index="8"  response="000000000011" foes="110000110011"/>
        <request index="9"  response="000000000010" foes="000000100010"/>
        <request index="10" response="000111000110" foes="000111100110"/>
        <request index="11" response="000110011110" foes="000110011110"/>
    </junction>
    <junction id="bottom0" type="dead_end" x="250.00" y="0.00" incLanes="A0bottom0_0" intLanes="" shape="251.60,0.00 245.20,0.00 248.40,0.00" fringe="outer"/>
    <junction id="bottom0A0.190.00" type="priority" x="250.00" y="190.00" incLanes="bottom0A0_0" intLanes="" shape="248.40,194.00 254.80,194.00 254.80,186.00 251.60,186.00 250.77,189.03 249.23,190.97 248.64,192.21">
        <request index="0" response="00" foes="00"/>
        <request index="1" response="00" foes="00"/>
    </junction>
    <junction id="left0" type="dead_end" x="0.00" y="250.00" incLanes="A0left0_0" intLanes="" shape="0.00,248.40 0.00,254.80 0.00,251.60" fringe="outer"/>
    <junction id="left0A0.190.00" type="priority" x="190.00" y="250.00" incLanes="left0A0_0" intLanes="" shape="194.00,251.60 194.00,245.20 186.00,245.20 186.00,248.40 189.03,249.23 190.97,250.77 192.21,251.36">
        <request index="0" response="00" foes="00"/>
        <request index="1" response="00" foes="00"/>
    </junction>
    <junction id="right0" type="dead_end" x="500.00" y="250.00" incLanes="A0right0_0" intLanes="" shape="500.00,251.60 500.00,245.20 500.00,248.40" fringe="outer"/>
    <junction id="right0A0.190.00" type="priority" x="310.00" y="250.00" incLanes="right0A0_0" intLanes="" shape="314.00,254.80 314.00,251.60 310.97,250.77 309.03,249.23 307.79,248.64 306.00,248.40 306.00,254.80">
        <request index="0" response="00" foes="00"/>
        <request index="1" response="00" foes="00"/>
    </junction>
    <junction id="top0" type="dead_end" x="250.00" y="500.00" incLanes="A0top0_0" intLanes="" shape="248.40,500.00 254.80,500.00 251.60,500.00" fringe="outer"/>
    <junction id="top0A0.190.00" type="priority" x="250.00" y="310.00" incLanes="top0A0_0" intLanes="" shape="245.20,314.00 248.40,314.00 249.23,310.97 250.77,309.03 251.36,307.79 251.60,306.00 245.20,306.00">
        <request index="0" response="00" foes="00"/>
        <request index="1" response="00" foes="00"/>
    </junction>

    <connection from="bottom0A0" to="bottom0A0.190.00" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="bottom0A0" to="bottom0A0.190.00" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from="bottom0A0.190.00" to="A0right0" fromLane="0" toLane="0" tl="A0" linkIndex="6" dir="r" state="O"/>
    <connection from="bottom0A0.190.00" to="A0top0" fromLane="0" toLane="0" tl="A0" linkIndex="7" dir="s" state="O"/>
    <connection from="bottom0A0.190.00" to="A0left0" fromLane="1" toLane="0" tl="A0" linkIndex="8" dir="l" state="o"/>
    <connection from="left0A0" to="left0A0.190.00" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="left0A0" to="left0A0.190.00" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from="left0A0.190.00" to="A0bottom0" fromLane="0" toLane="0" tl="A0" linkIndex="9" dir="r" state="o"/>
    <connection from="left0A0.190.00" to="A0right0" fromLane="0" toLane="0" tl="A0" linkIndex="10" dir="s" state="o"/>
    <connection from="left0A0.190.00" to="A0top0" fromLane="1" toLane="0" tl="A0" linkIndex="11" dir="l" state="o"/>
    <connection from="right0A0" to="right0A0.190.00" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="right0A0" to="right0A0.190.00" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from="right0A0.190.00" to="A0top0" fromLane="0" toLane="0" tl="A0" linkIndex="3" dir="r" state="o"/>
    <connection from="right0A0.190.00" to="A0left0" fromLane="0" toLane="0" tl="A0" linkIndex="4" dir="s" state="o"/>
    <connection from="right0A0.190.00" to="A0bottom0" fromLane="1" toLane="0" tl="A0" linkIndex="5" dir="l" state="o"/>
    <connection from="top0A0" to="top0A0.190.00" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="top0A0" to="top0A0.190.00" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from="top0A0.190.00" to="A0left0" fromLane="0" toLane="0" tl="A0" linkIndex="0" dir="r" state="O"/>
    <connection from="top0A0.190.00" to="A0bottom0" fromLane="0" toLane="0" tl="A0" linkIndex="1" dir="s" state="O"/>
    <connection from="top0A0.190.00" to="A0right0" fromLane="1" toLane="0" tl="A0" linkIndex="2" dir="l" state="o"/>

</net>
