format: 1
unmatched: refuse
cues:
  - name: busy at first
    when: {text: {regex: "(?i)^hello"}, stream: false}
    replies:
      - {status: 429, retry_after: 2, error_message: Slow down}
      - no
  - name: forecast
    when: {tool: get_weather}
    loop:
      - {thinking: A tool knows., tool_calls: [{name: get_weather, input: {city: Lisbon, at: 12:30}}]}
      - It is dry.
