import fc from 'fast-check';
import { CompactMap } from '../../src/domain/compact-map';

it('answers as a Map does, in the same order', () => {
  const keys = [0, -1, '', 'a', {}];
  const change = fc.tuple(
    fc.constantFrom('set', 'set', 'delete', 'delete', 'delete', 'clear'),
    fc.nat(keys.length - 1),
    fc.option(fc.nat(), { nil: undefined }),
  );
  const shown = (map) => ({
    size: map.size,
    lists: [[...map.keys()], [...map.values()], [...map.entries()]],
    answers: keys.map((key) => [map.has(key), map.get(key)]),
  });
  fc.assert(
    fc.property(fc.array(change, { minLength: 30 }), (changes) => {
      const [compact, plain] = [new CompactMap(), new Map()];
      for (const [method, index, value] of changes) {
        const [got, expected] = [compact, plain].map((map) => map[method](keys[index], value));
        if (method === 'delete') expect(got).toBe(expected);
        expect(shown(compact)).toEqual(shown(plain));
      }
    }),
    { seed: 20_261_225, numRuns: 100 },
  );
});
