format: 1
cues:
  - when: {tool_result: ""}
    reply: Done.
  - when: {text: What does note.txt say, tool: Read}
    reply:
      text: I will read it.
      tool_calls: [{name: Read, input: {file_path: note.txt}}]
  - when: {text: Look up the timetable, tool: mcp__Harbour_Office__timetable_look-up}
    reply:
      tool_calls: [{name: mcp__Harbour_Office__timetable_look-up, input: {pier.id: north}}]
  - when: {text: Search the web for ferries, tool: WebSearch}
    reply:
      tool_calls: [{name: WebSearch, input: {query: ferries}}]
