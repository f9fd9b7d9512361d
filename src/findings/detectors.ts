import { brokenTransaction } from './broken-transaction.js'
import { deepOffset } from './deep-offset.js'
import type { Detector } from './detector.js'
import { discardedRows } from './discarded-rows.js'
import { duplicate } from './duplicate.js'
import { nPlusOne, repeatedWrite } from './loops.js'
import { manyPools } from './many-pools.js'
import { outsideTransaction } from './outside-transaction.js'
import { tooManyValues } from './too-many-values.js'
import { unboundedRead } from './unbounded-read.js'
import { undefinedFilter } from './undefined-filter.js'
import { unfilteredWrite } from './unfiltered-write.js'
import { waitsInTransaction } from './waits-in-transaction.js'

export const DETECTORS: readonly Detector[] = [
  nPlusOne,
  duplicate,
  repeatedWrite,
  discardedRows,
  unfilteredWrite,
  outsideTransaction,
  waitsInTransaction,
  unboundedRead,
  deepOffset,
  undefinedFilter,
  tooManyValues,
  brokenTransaction,
  manyPools,
]

export const KINDS: readonly string[] = DETECTORS.map(({ kind }) => kind)
