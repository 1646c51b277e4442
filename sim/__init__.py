"""The world without hardware: plant, patients, device ends and a link that can be damaged."""
