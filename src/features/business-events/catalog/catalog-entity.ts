// One entity holds it all, so that a change is whole, serial and in its history.
import { entity, type EntityContext } from '../../../sdk/entity';
import { CATALOG_ENTITY } from '../names';
import { applyConfiguration } from './apply-configuration';
import { EMPTY_CATALOG, type CatalogState, type Registration } from './catalog';
import { applyRegistration } from './registration';
import type { GivenConfiguration } from './shapes';

const options = {
  name: CATALOG_ENTITY.name,
  holdsDefinition: true,
  initial: (): CatalogState => EMPTY_CATALOG,
  operations: {
    configure(self: EntityContext<CatalogState>, given: GivenConfiguration): void {
      self.state = applyConfiguration(self.state, given);
    },
    register(self: EntityContext<CatalogState>, given: Registration): void {
      self.state = applyRegistration(self.state, given);
    },
  },
};

export const catalogEntity = entity(options);
