import type { DetectorKind } from './detector.js'
import { duplicates } from './duplicates.js'
import { nPlusOne, repeatedWrites } from './loops.js'

export const DETECTORS: readonly DetectorKind[] = [nPlusOne, repeatedWrites, duplicates]
