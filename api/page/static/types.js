// What the service sends, as far as the page reads it. `/openapi.json` has the whole of each.

/** @typedef {[number, number]} Point In metres. */
/** @typedef {Record<string, any>} Settings A run's or a block's, by the names of the API. */
/** @typedef {{code: string, message: string, hint: string}} Fault */

/**
 * @typedef {object} Reach
 * @property {number} stroke
 * @property {string | null} started_by
 * @property {string | null} finished_by
 * @property {string | null} pace
 */

/**
 * @typedef {object} Progress
 * @property {string} id
 * @property {string} kind
 * @property {string | null} mode
 * @property {string} phase
 * @property {number} progress
 * @property {number} repetitions
 * @property {number} planned_repetitions
 * @property {number | null} block_number
 * @property {number | null} rest_left_s
 * @property {number | null} time_left_s
 * @property {Point | null} goal_m
 * @property {{started: number, finished: number} | null} credit
 * @property {Reach | null} last_reach
 */

/**
 * @typedef {object} Status
 * @property {string} state
 * @property {string | null} activity
 * @property {Fault | null} fault
 * @property {Fault[]} failed_checks
 * @property {Progress | null} run
 * @property {{id: string, kind: string, status: string} | null} last_run
 * @property {{code: string, text: string, place_m: Point | null} | null} prompt
 * @property {{x_m: number, y_m: number} | null} handle
 * @property {{x_m: number, y_m: number} | null} target
 * @property {Point[][]} outline_m
 */

/**
 * @typedef {object} Block
 * @property {number | null} number
 * @property {string | null} name
 * @property {string} mode
 * @property {string} motion
 * @property {number} repetitions
 * @property {number} catches
 * @property {number | null} minutes
 * @property {{range_share: number, points_m: Point[]}[]} paths
 * @property {Point[][]} whole_m
 */

/**
 * @typedef {object} Region
 * @property {string} kind
 * @property {string} motion
 * @property {number} range_m
 * @property {boolean} closed
 * @property {Point[]} outline_m
 * @property {string[]} cautions
 */

/** @typedef {{blocks: Block[], range: {overridden: boolean, regions: Region[]} | null, notices: string[]}} Planned */

/**
 * @typedef {object} PreviewParts
 * @property {{stroke_m: number, peak_handle_speed_m_s: number}} plan
 * @property {number} planned_repetitions
 * @property {number} least_duration_s
 * @property {number | null} seed
 * @property {number | null} programme
 * @property {{settings: Settings, catch: boolean, block_number: number | null}[]} trials
 * @typedef {Planned & PreviewParts} Preview
 */

/**
 * @typedef {object} PlayingParts
 * @property {string} id
 * @property {string} kind
 * @property {string | null} participant
 * @property {string | null} game
 * @property {number | null} programme
 * @property {Settings} settings
 * @property {Progress} progress
 * @property {boolean} ended
 * @typedef {Planned & PlayingParts} Playing
 */

/**
 * @typedef {object} Rig
 * @property {string} name
 * @property {unknown[]} axes
 * @property {string[]} modes
 * @property {Record<string, {description: string, leads: boolean, helps: boolean}>} mode_traits
 * @property {string[]} settings
 * @property {string[]} assessments
 * @property {{name: string, paths_m: Point[][]}[]} motions
 * @property {Point[][]} outline_m
 * @property {Point[]} bounds_m
 * @property {{hand_force_n: number}} limits
 */

/**
 * @typedef {object} Participant
 * @property {string} code
 * @property {string | null} side
 * @property {string | null} language
 * @property {string} goals
 * @property {number} visits
 * @property {boolean} came_today
 * @property {Settings | null} last_run
 * @property {number | null} programme_version
 * @property {string[]} due
 * @property {string | null} resume
 * @property {string[]} warnings
 */

/**
 * All that views are told.
 * @typedef {object} PageState
 * @property {Status | null | undefined} status Null while the service is lost, and undefined before its first event.
 * @property {Rig | null} rig
 * @property {Record<string, Settings>} schema Of each setting of a run.
 * @property {Playing | null} playing The run in hand, or else the latest. Null until it has been fetched.
 */

export {};
