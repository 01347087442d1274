// The forms for telecommands and faults. The bench checks what they send, and answers.
const KEY_EXAMPLES = { direction: "direction = [1, 0, 0]", site: "site = { latitude_deg = 52, longitude_deg = 13 }" };

function offer(select, values) {
  select.replaceChildren(...values.map((value) => new Option(value, value)));
}

function setUpCommandForm(form, send) {
  const { key, value, more } = form.elements;
  const choices = new Map(SETUP.commands.filter(([, values]) => values.length));
  const showValue = () => {
    more.hidden = key.value !== "goal";
    more.placeholder = KEY_EXAMPLES[value.value] || 'more keys, as in when = "sunlit"';
  };
  const showKey = () => {
    offer(value, choices.get(key.value));
    value.hidden = choices.get(key.value)[0] === true;
    showValue();
  };
  offer(key, [...choices.keys()]);
  showKey();
  [key.onchange, value.onchange] = [showKey, showValue];
  form.onsubmit = (event) => {
    event.preventDefault();
    send({ do: "command", keys: { [key.value]: value.hidden || value.value }, more: more.hidden ? "" : more.value });
  };
}

function setUpFaultForm(form, send) {
  const { part, kind, duration_s, strength, damages_memory } = form.elements;
  const kinds = new Map(SETUP.faults);
  const showKind = () => {
    strength.parentNode.hidden = strength.disabled = kind.value !== "weak";
    damages_memory.parentNode.hidden = damages_memory.disabled = kind.value !== "reset";
    duration_s.placeholder = kind.value === "reset" ? SETUP.step_s : "ever";
  };
  const showPart = () => {
    offer(kind, kinds.get(part.value));
    showKind();
  };
  offer(part, [...kinds.keys()]);
  showPart();
  [part.onchange, kind.onchange] = [showPart, showKind];
  form.onsubmit = (event) => {
    event.preventDefault();
    const keys = { part: part.value, kind: kind.value };
    for (const input of [duration_s, strength]) if (input.value && !input.disabled) keys[input.name] = input.valueAsNumber;
    if (damages_memory.checked && !damages_memory.disabled) keys.damages_memory = true;
    send({ do: "fault", keys, more: "" });
  };
}
