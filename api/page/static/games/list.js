/** Each is the file of that name in this folder, whose default export is a `Game` as `stage.js` describes it. */
export const GAMES = [
  "garden", // a bee brings a meadow into flower
  "lanterns", // a firefly lights a town and its sky
  "reef", // a turtle fills a reef with fish
];
