import type { VNode } from 'preact';
import type { Instance, Page, Registration } from '../api/shapes';
import { nativeUrl } from '../api/urls';
import { useGet } from '../state/use-query';
import { BUILT_IN_LABELS } from '../text/built-ins';
import { ChoiceFilter } from './filters';

/** The server does not know what remote workers have, so their names come from the instances on show. */
export function WorkflowFilter({ instances = [] }: { instances?: readonly Instance[] }): VNode {
  const served = useGet<Page<Registration>>(nativeUrl(['workflows'])).data?.items ?? [];
  const names = new Set([
    ...served.filter(({ isDefault, isBuiltIn }) => isDefault && !isBuiltIn).map(({ name }) => name),
    ...instances
      .filter(({ isRemote }) => isRemote)
      .map(({ workflow }) => workflow)
      .sort(),
  ]);
  const options = Array.from(names, (name) => [name, name] as const);
  return (
    <ChoiceFilter
      parameter="workflow"
      label="Workflow"
      options={[['', 'All workflows'], ...options, ...BUILT_IN_LABELS]}
    />
  );
}
