// The names of a contract's fields, for the fixes of loops.
import type { Model, Models } from '../../core/models.js'
import type { Models as Client } from './operations.js'

interface ContractModel {
  storage?: { table?: string; fields?: Record<string, { column?: string } | undefined> }
}

/** No index format has this name, so none sees these models. */
const ORM = 'prisma8'

export function learnModels({ contract }: Client, models: Models): void {
  for (const space of Object.values(contract?.domain?.namespaces ?? {})) {
    for (const [name, { storage = {} }] of Object.entries<ContractModel>({ ...space.models })) {
      const { table = name, fields: columns = {} } = storage
      const fields = Object.entries(columns).map(([key, field]) => ({
        name: key,
        type: '',
        dbName: field?.column ?? null,
      }))
      models.set(`${ORM} ${name} ${table}`, { orm: ORM, table, fields })
    }
  }
}

export const modelOn = (
  models: Models,
  name: string,
  table: string | undefined,
): Model | undefined => models.get(`${ORM} ${name} ${table}`)
