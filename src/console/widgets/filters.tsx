// Controls whose value is a parameter of the page's URL. Changing one goes back to the first page.
import type { VNode } from 'preact';
import { changeQuery, useRoute } from '../state/route';
import { Icon } from './icon';

interface FilterProps {
  readonly parameter: string;
  readonly label: string;
}

export function SearchFilter({ parameter, label }: FilterProps): VNode {
  const { query } = useRoute();
  return (
    <label class="search">
      <Icon name="search" />
      <input
        type="search"
        aria-label={label}
        placeholder={label}
        spellcheck={false}
        value={query[parameter] ?? ''}
        onInput={({ currentTarget }) => changeQuery({ [parameter]: currentTarget.value, cursor: null })}
      />
    </label>
  );
}

interface ChoiceFilterProps extends FilterProps {
  readonly options: readonly (readonly [value: string, label: string])[];
}

export function ChoiceFilter({ parameter, label, options }: ChoiceFilterProps): VNode {
  const chosen = useRoute().query[parameter] ?? '';
  // A link may name what is not on offer, such as a workflow that is no longer served.
  const offered = options.some(([value]) => value === chosen) ? options : [...options, [chosen, chosen]];
  return (
    <select
      aria-label={label}
      value={chosen}
      onChange={({ currentTarget }) => changeQuery({ [parameter]: currentTarget.value, cursor: null })}
    >
      {offered.map(([value, text]) => (
        <option key={value} value={value}>
          {text}
        </option>
      ))}
    </select>
  );
}

export function CheckFilter({ parameter, label }: FilterProps): VNode {
  const { query } = useRoute();
  return (
    <label class="check">
      <input
        type="checkbox"
        checked={query[parameter] === 'true'}
        onChange={({ currentTarget }) => changeQuery({ [parameter]: currentTarget.checked, cursor: null })}
      />
      {label}
    </label>
  );
}
