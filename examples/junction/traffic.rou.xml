<!-- Twenty minutes of random arrivals. The rates are in vehicles a second. -->
<routes>
    <flow id="north" from="top0A0" to="A0bottom0" end="1200" period="exp(0.083)" departSpeed="max"/>
    <flow id="north_left" from="top0A0" to="A0right0" end="1200" period="exp(0.019)" departSpeed="max"/>
    <flow id="south" from="bottom0A0" to="A0top0" end="1200" period="exp(0.072)" departSpeed="max"/>
    <flow id="south_left" from="bottom0A0" to="A0left0" end="1200" period="exp(0.025)" departSpeed="max"/>
    <flow id="east" from="right0A0" to="A0left0" end="1200" period="exp(0.144)" departSpeed="max"/>
    <flow id="east_left" from="right0A0" to="A0bottom0" end="1200" period="exp(0.044)" departSpeed="max"/>
    <flow id="west" from="left0A0" to="A0right0" end="1200" period="exp(0.128)" departSpeed="max"/>
    <flow id="west_left" from="left0A0" to="A0top0" end="1200" period="exp(0.033)" departSpeed="max"/>
</routes>
