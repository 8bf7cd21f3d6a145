import { Field } from './field';
import { integer, text } from './field-kinds';

export class PageQuery {
  @Field(integer, {
    description: 'The most items in a page; default 100. More than 1000 counts as 1000.',
    minimum: 1,
  })
  limit: number = 100;

  @Field(text, { description: 'The `cursor` of the previous page.' })
  cursor?: string;
}
