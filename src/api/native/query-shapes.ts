import { INSTANCE_STATUSES, type InstanceStatus } from '../../domain/instance/state';
import { Field } from '../../http/input/field';
import { choice, commaSeparated, integer, number, text, verbatimText } from '../../http/input/field-kinds';
import { dateFault } from '../../http/input/parse-date';

export class WaitQuery {
  @Field(number, {
    description: 'Seconds to wait for the instance to finish. More than 60 counts as 60.',
    minimum: 0,
  })
  wait: number = 0;
}

export class StartQuery extends WaitQuery {
  @Field(verbatimText, { description: "The instance's id. Generated if absent." })
  id?: string;

  @Field(text, { description: 'The major version to run. The highest if absent.' })
  version?: string;
}

export class ReasonQuery {
  @Field(text, { description: 'Kept in the history.' })
  reason?: string;
}

export class PageQuery {
  @Field(integer, {
    description: 'The most items in a page; default 100. More than 1000 counts as 1000.',
    minimum: 1,
  })
  limit: number = 100;

  @Field(text, { description: 'The `cursor` of the previous page.' })
  cursor?: string;
}

export class ListQuery extends PageQuery {
  @Field(commaSeparated(choice(INSTANCE_STATUSES)), { description: 'Any of these statuses.' })
  status?: InstanceStatus[];

  @Field(text, { description: "A workflow's name." })
  workflow?: string;

  @Field(verbatimText, { description: 'How the id begins.' })
  idPrefix?: string;

  @Field(text, { description: 'A part of the title, in any letter case.' })
  title?: string;

  @Field(text, { description: 'Created at or after this time.', fault: dateFault })
  from?: string;

  @Field(text, { description: 'Created at or before this time.', fault: dateFault })
  to?: string;
}
