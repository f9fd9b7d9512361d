// prisma-extension-kysely runs Kysely's statements as raw calls of a Prisma client. Kysely's record is
// handed down to that client's adapter, so that the statement counts once and can be cancelled.

import { hasMethod } from '../../base/objects.js'
import type { Execution } from '../../core/life/execution.js'
import { contexts } from '../../core/life/scope.js'
import { Recorder } from '../../core/recording/recorder.js'
import { tapClient } from '../prisma/attach.js'
import { type Client, sightOf } from '../prisma/internals.js'
import type { KyselyConnection } from './interfaces.js'

/** Makes the call through the connection's Prisma client. `undefined` if it has none that can be followed. */
export function throughPrisma<Result>(
  connection: KyselyConnection,
  execution: Execution,
  call: () => Promise<Result>,
): Promise<Result> | undefined {
  const { prisma } = connection as { prisma?: unknown }
  if (!hasMethod(prisma, '$queryRawUnsafe')) return undefined
  if (!tapClient(prisma as unknown as Client, Recorder.of(execution))) return undefined
  execution.takenBy(sightOf(prisma as Partial<Client>))
  return contexts.run({ scope: execution.caller.scope, handed: execution }, call)
}
