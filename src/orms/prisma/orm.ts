import type { Recorder } from '../../core/recording/recorder.js'
import { setWatcher } from '../../drivers/watchers.js'
import type { Orm } from '../orm.js'
import { isPrisma8Client, watchPrisma8 } from '../prisma8/client.js'
import { tapFactory } from './adapter.js'
import { watchPrisma } from './attach.js'
import { FIXES } from './fixes.js'
import { prismaIndex } from './index-format.js'
import { isAdapterFactory, isLegacyAdapter, isPrismaClient } from './internals.js'
import { tapLegacyAdapter } from './legacy-adapter.js'
import { loopFixesFor } from './loop-fixes.js'

/** `prisma-client-js` copies it into the folder that it generates. */
const RUNTIME = /[\\/]runtime[\\/](?:client|library|wasm[\w-]*)\.m?js$/
/** Of these, Prisma 8 has only `create`, `upsert` and `aggregate`. Its other methods get fixes in SQL. */
const MODEL_METHOD = /\.(?:find\w+|count|groupBy|\w+Many\w*|create|update|upsert|delete|aggregate)$/

export const prisma: Orm = {
  name: 'prisma',
  watchable: 'a Prisma client or driver adapter',
  recognise(target) {
    if (isPrismaClient(target)) return (recorder, name) => watchPrisma(target, recorder, name)
    if (isPrisma8Client(target)) return (recorder, name) => watchPrisma8(target, recorder, name)
    if (isAdapterFactory(target)) return watching(target, tapFactory)
    return isLegacyAdapter(target) ? watching(target, tapLegacyAdapter) : undefined
  },
  ownsFrame: (file) => RUNTIME.test(file),
  nameCall: (operation) => (operation.includes('.') ? operation : undefined),
  writes: (operation) => /\.(?:create|update|upsert|delete)/.test(operation),
  splits: (operation) => operation.includes('.createMany'),
  fixesFor: (operation) => (MODEL_METHOD.test(operation) ? FIXES : undefined),
  loopFixesFor,
  transactionClient: 'tx',
  index: prismaIndex,
}

const watching =
  <Adapter extends object>(adapter: Adapter, tap: (adapter: Adapter, poolName?: string) => void) =>
  (recorder: Recorder, poolName?: string) => {
    setWatcher(adapter, recorder)
    tap(adapter, poolName)
  }
