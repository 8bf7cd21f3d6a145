import { flow, machine } from 'perdure';

const nothing = () => undefined;

it('draws a machine, with its initial and terminal states', () => {
  const door = machine('door')
    .states('Shut', 'Wide open', 'Gone')
    .on('Shut', { open: 'Wide open' })
    .on('Wide open', { shut: 'Shut', remove: 'Gone' });
  expect(door.build({ initial: 'Shut' }).toMermaid()).toBe(`stateDiagram-v2
  state "Shut" as s0
  state "Wide open" as s1
  state "Gone" as s2
  [*] --> s0
  s0 --> s1: open
  s1 --> s0: shut
  s1 --> s2: remove
  s2 --> [*]
`);
});

it('draws a flow, with a subflow as a subgraph', () => {
  const pay = flow('pay')
    .node('charge', nothing)
    .on('charge', { again: 'charge' })
    .build({ initial: 'charge' });
  const order = flow('order').node('pay', pay).node('end', nothing).on('pay', { done: 'end' });
  expect(order.build({ initial: 'pay' }).toMermaid()).toBe(`flowchart TD
  subgraph n0["pay"]
    n0_0["charge"]
    n0_start((" ")) --> n0_0
    n0_0 -->|"again"| n0_0
  end
  n1["end"]
  nstart((" ")) --> n0
  n0 -->|"done"| n1
`);
});

it.each([
  'a"] --> b["c',
  '<b>x</b> &amp; #35;',
  '%%{init: {}}%%',
  'a\nclick n0 x',
  '`**b**`',
  'direction LR',
  'é 日本 🙂',
])('keeps the name %j as text', (name) => {
  const build = (builder) =>
    builder
      .on(name, { [name]: name })
      .build({ initial: name })
      .toMermaid();
  const states = /^stateDiagram-v2\n {2}state "(.*)" as s0\n {2}\[\*\] --> s0\n {2}s0 --> s0: (.*)\n$/;
  const nodes = /^flowchart TD\n {2}n0\["(.*)"\]\n.* --> n0\n {2}n0 -->\|"(.*)"\| n0\n$/;
  const labels = [
    ...states.exec(build(machine('m').states(name))).slice(1),
    ...nodes.exec(build(flow('f').node(name, nothing))).slice(1),
  ];
  for (const label of labels) {
    expect(label).toMatch(/^([\p{L}\p{N} ]|#\d+;)+$/u);
    expect(label).not.toMatch(/direction\s/);
    expect(label.replace(/#(\d+);/g, (_, code) => String.fromCodePoint(Number(code)))).toBe(name);
  }
});
