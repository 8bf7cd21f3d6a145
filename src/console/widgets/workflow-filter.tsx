import type { VNode } from 'preact';
import type { Page, Registration } from '../api/shapes';
import { nativeUrl } from '../api/urls';
import { useGet } from '../state/use-query';
import { BUILT_IN_LABELS } from '../text/built-ins';
import { ChoiceFilter } from './filters';

export function WorkflowFilter(): VNode {
  const served = useGet<Page<Registration>>(nativeUrl(['workflows'])).data?.items ?? [];
  const options = served
    .filter(({ isDefault, isBuiltIn }) => isDefault && !isBuiltIn)
    .map(({ name }) => [name, name] as const);
  return (
    <ChoiceFilter
      parameter="workflow"
      label="Workflow"
      options={[['', 'All workflows'], ...options, ...BUILT_IN_LABELS]}
    />
  );
}
