import type { Detector } from './detector.js'
import { discardedRows } from './discarded-rows.js'
import { duplicate } from './duplicate.js'
import { nPlusOne, repeatedWrite } from './loops.js'
import { outsideTransaction } from './outside-transaction.js'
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
]

export const KINDS: readonly string[] = DETECTORS.map(({ kind }) => kind)
